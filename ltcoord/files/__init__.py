"""Tables as people save them, and safe writing of folders. This package knows no schema."""
