"""What each page shows. `navigation` lists the pages, and a page may have several views."""
