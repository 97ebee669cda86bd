"""Files, tables and plots. This package sees only rows, never a model or a scheme."""
