# The .deb. packaging/build fills dist/stage, and sets the variables.
name: freshet
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: net
priority: optional
maintainer: The freshet maintainers
license: Apache-2.0
description: |
  peer-to-peer CDN that stays fresh
  Publish a folder under a name, and any peer serves it over HTTP, verified,
  from caches that cooperate. New versions are pushed to those caches.
depends: [adduser]
umask: 0o022
contents:
  - {src: dist/stage/freshet, dst: /usr/bin/freshet}
  - {src: packaging/freshet.service, dst: /usr/lib/systemd/system/freshet.service}
  - {src: packaging/freshet.toml, dst: /etc/freshet/freshet.toml, type: config|noreplace, file_info: {mode: 0o640}}
  - {src: dist/stage/completions/freshet.bash, dst: /usr/share/bash-completion/completions/freshet}
  - {src: dist/stage/completions/freshet.zsh, dst: /usr/share/zsh/vendor-completions/_freshet}
  - {src: dist/stage/completions/freshet.fish, dst: /usr/share/fish/vendor_completions.d/freshet.fish}
  - {src: LICENSE, dst: /usr/share/doc/freshet/copyright}
  - {src: README.md, dst: /usr/share/doc/freshet/README.md}
  - {src: docs, dst: /usr/share/doc/freshet/docs, type: tree}
  - {src: examples/site, dst: /usr/share/doc/freshet/examples/site, type: tree}
scripts:
  postinstall: packaging/postinst
  preremove: packaging/prerm
