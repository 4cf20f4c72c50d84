"""What the tests share: references written from the paper, and small scans."""
