kind: remote
address: ???
connect_timeout: 5
tls: null  # {ca_file: ..., cert: ..., key: ...}
