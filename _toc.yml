format: jb-book
root: book/index
parts:
  - caption: Manual
    chapters:
      - file: book/parameters
      - file: book/commands
      - file: book/api
      - file: book/contributing
  - caption: About
    chapters:
      - file: book/cite
      - file: book/build-record
