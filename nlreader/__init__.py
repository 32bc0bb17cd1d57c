"""AMPL's file formats: .nl in, .sol out."""
