"""One module for each table, with a function ``main(names, scale)``; no names means all."""
