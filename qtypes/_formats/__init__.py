"""Other tools' circuits, read into traces and written from them."""
