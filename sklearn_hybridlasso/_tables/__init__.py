"""Raw tables: their columns, their encoding, and the pipeline that ends in a model."""
