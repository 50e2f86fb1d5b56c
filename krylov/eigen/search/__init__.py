"""The iterations that several eigensolvers share."""
