"""The one decision maker: samples, commands and time go in, decisions come out."""
