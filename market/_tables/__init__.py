"""Tables out of files as people save them: any format, encoding, separator or spelling."""
