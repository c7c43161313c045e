"""The imputation methods in common use, which limen's own are measured against."""
