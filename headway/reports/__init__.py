"""`headway report`: a page and a workbook for a design review."""
