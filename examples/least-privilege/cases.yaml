version: 1
cases:
  - { roles: [support], tool: files__read_text_file, expect: allow }
  - { roles: [support], tool: files__write_file, args: { path: drafts/a.md }, expect: deny }
  - { roles: [writers], tool: files__read_text_file, expect: allow }
  - { roles: [writers], tool: files__write_file, args: { path: drafts/a.md }, expect: allow, rule: "writers[1]" }
  - {
      name: no way out of drafts,
      roles: [writers],
      tool: files__write_file,
      args: { path: drafts/../a.md },
      expect: deny,
    }
