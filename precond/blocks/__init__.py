"""Preconditioners made of blocks: subdomains, Schur complements and saddle points."""
