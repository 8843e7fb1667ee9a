"""How engines are compiled and driven. Only `core.jit` and `core.tables` show any of it to users."""
