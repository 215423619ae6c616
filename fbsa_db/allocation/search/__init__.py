"""Our three methods: maximin, fill and satisfy."""
