"""The scenario: YAML in, validated settings out, and every error with its line."""
