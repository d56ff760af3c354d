"""Tables of quantities in CSV and XLSX files, as loggers and spreadsheets save them."""
