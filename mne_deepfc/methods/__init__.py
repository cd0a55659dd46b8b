"""The built-in methods: one plugin each, found through its entry point."""
