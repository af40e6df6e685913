"""Turn a BIDS dataset into sessions that can be uploaded. It runs on the client's machine."""
