"""Our methods: maximin, fill, satisfy and envy-free."""
