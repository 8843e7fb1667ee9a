"""A fab as tables, in CSV files or in the sheets of a workbook. The columns come from the model's schema."""
