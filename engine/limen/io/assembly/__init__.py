"""From a table and a format's recipe to a matrix of features by samples."""
