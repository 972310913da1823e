robot: 0
listen: 7400
graph: graph.g2o
owns: [0-9]
timeouts: {start: 600}
peers:
  - robot: 1
    address: 127.0.0.1:7401
    owns: [10-19]
