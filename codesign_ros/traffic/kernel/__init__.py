"""The compiled parts of traffic. They allocate nothing: `arrays` describes all that they read and write."""
