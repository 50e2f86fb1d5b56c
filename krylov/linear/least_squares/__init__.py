"""Methods for rectangular and singular matrices."""
