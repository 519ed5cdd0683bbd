"""The plugin contract, and finding, adapting and checking plugins."""
