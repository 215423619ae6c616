"""HTML pages, made from the fbsa_report views alone."""
