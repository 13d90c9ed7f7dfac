"""Number types: exact fields, balls and integrals. The only importer of FLINT."""
