"""From a laboratory's file to curves. It knows no solver."""
