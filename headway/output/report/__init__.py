"""The report for a design review: its page, its workbook, and their parts."""
