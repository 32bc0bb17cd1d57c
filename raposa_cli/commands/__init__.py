"""The commands: their switches, options and printed output."""
