"""Numbers: conversions, precision, noise, roots and linear algebra. The only importer of FLINT."""
