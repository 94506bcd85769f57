"""The field's established procedures, each written as a user's estimator of one measure would be."""
