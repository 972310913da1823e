# An example configuration with every key; ammpgod.yaml(5) explains them. It runs as it is: robot 0
# of two, on loopback, with no graph until 'ammpgo add' gives it one. Keys that are commented out
# show their defaults, or an example where there is none. 'ammpgo init' and 'split' write such files.
# Paths are relative to the folder of this file.

robot: 0                  # a number from 0 to 65535, unique in the team
name: scout               # for people: status, metrics and the live page
team: ammpgo              # messages from any other team are refused

listen: 127.0.0.1:7400    # an IP address of this machine, or "*:7400" for all of them
# key: secret.key         # from 'ammpgo keygen'; needed to listen beyond loopback
# insecure: false         # true allows that without keys, unencrypted and open to anyone

# graph: graph.g2o        # this robot's poses, and the edges that touch them
dimension: 3              # needed only if there is no graph to tell
owns: [0-999]             # its pose ids: ID, FIRST-LAST, FIRST-, or a GTSAM key letter such as a;
                          # [] for a base station or a courier

# state: state            # the folder for the snapshot, the journal and the control socket
# store: true             # false keeps no snapshot and takes no 'ammpgo add'
# copies: true            # send all measurements to the whole team, keep theirs, stand in for absent robots
# copies_limit: 256       # MiB of those copies, at most 512
# debug: false            # true logs each change of epoch, revision, phase and stage
# http: 9400              # the live page and metrics, on loopback unless given as HOST:PORT
# http_hosts: [scout.example.org]   # further names that the page is reached by

peers:                    # at least every robot that this one shares edges with
  - robot: 1
    name: mapper
    address: 127.0.0.1:7401   # a host name works too, and may begin to resolve later
    owns: [1000-1999]
    # key: "its public key, 40 characters, in quotes"   # or ["old", "new"] while it changes

solver:                   # the lowest robot's hold for the team, except init and origin
  method: team            # or the paper's amm, amm-strict or mm
  init: distributed       # or file, to begin at the graph's vertices
  # start: fast           # or plain, the paper's AMM-Chordal, which is the default of its methods
  tolerance: 1e-9         # stop when the cost is estimated to be this close to its limit
  max_rounds: 10000       # give up after this many since the last change
  # rounds: 100           # instead of max_rounds: run exactly this many
  cost: chordal           # or full: whole information matrices, priors, landmarks, every FIX
  rotation_information: angle   # or quaternion, as g2o means a 3D information matrix
  robust: false           # reject false loop closures
  probability: 0.99       # that a true closure is kept
  # origin: [0, 0, 0]     # with init: file, a point near the map; the same on all robots

budget:                   # for solving, once the team has first converged; 0 is no limit
  traffic: 40000          # bytes a second; copies and heartbeats are never held back
  cpu: 0.25               # the share of one core
  burst: 60               # seconds for which an unused budget is saved up

timeouts:                 # seconds
  silent: 2               # unheard for at least this long, a peer is stood in for, or else held in place
  lost: 5                 # after this much more, its edges are left out unless it is stood in for
  start: 2                # how long to wait at the start for a peer that has never been heard
