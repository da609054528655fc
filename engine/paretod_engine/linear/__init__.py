"""Linear expressions and models, and what HiGHS can do with them."""
