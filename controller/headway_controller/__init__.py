"""What is safe: the guideway model, the kernel and headway tables. Not a public import."""
