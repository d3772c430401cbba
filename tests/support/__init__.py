"""What the tests share: a harness, and protocol clients that use none of the product's code."""
