"""Rolling stock and running paths in the railtoolkit format."""
