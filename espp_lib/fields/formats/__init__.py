"""One reader for each kind of file. Each returns the same `Raw` columns, which `assemble` turns into a field."""
