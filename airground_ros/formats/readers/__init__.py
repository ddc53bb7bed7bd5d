"""One reader for each format of a layer; all give features in WGS 84."""
