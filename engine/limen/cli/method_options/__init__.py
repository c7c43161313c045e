"""Each family's own flags. They default to None, so that the defaults stand once, in the methods."""
