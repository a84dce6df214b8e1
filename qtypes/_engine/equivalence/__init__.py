"""Whether two programs are equal as quantum channels. `portfolio` says which methods are tried."""
