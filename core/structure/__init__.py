"""What a problem is made of. Each kind of structure is detected here, and the plugins read the result."""
