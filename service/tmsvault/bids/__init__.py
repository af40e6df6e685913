"""The BIDS tree: a view of the SQL record and the blobs."""
