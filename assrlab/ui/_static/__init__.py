"""A lesson's cards as data, with every state computed beforehand, for a page with no Python."""
