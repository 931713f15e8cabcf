"""Claims as objects, and the means of judging and drawing them. The claims themselves belong to a study."""
