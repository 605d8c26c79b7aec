"""The dashboard's web server, and who may use it."""
