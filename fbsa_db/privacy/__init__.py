"""What a reader may see of few people. It knows no database."""
