"""Everything that imports Ray, and only inside functions: its environment must be set first."""
