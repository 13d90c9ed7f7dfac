"""Shifts of a kernel, from values of the signal on a grid."""
