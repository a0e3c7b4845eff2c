# The site and channel of relay-10, with a coin cell in every node and a radio of 250 kb/s. These are invented.
version: 1
name: relay-coin-10
relaying: {wavelength: 0.125 m, noise: 2.15e-10, path_loss_exponent: 2, packet_bits: 80, bit_rate: 250 kb/s, edge_power: 10 mW, receive_power: 25.3 mW}
radio:
  frame: {header: 25 B, payload: 102 B, encoding: cbor}
defaults:
  relay: {battery: 2.43 kJ}  # 225 mAh at 3 V
  edge: {battery: 2.43 kJ}
nodes:
- {id: base, role: base, x: 10, y: 0}
- {id: r1, role: relay, x: 29.835657, y: 3.135854}
- {id: r2, role: relay, x: 28.531695, y: 9.27051}
- {id: r3, role: relay, x: 25.980762, y: 15}
- {id: r4, role: relay, x: 22.294345, y: 20.073918}
- {id: r5, role: relay, x: 17.633558, y: 24.27051}
- {id: e1, role: edge, x: 30.451, y: 34.97}
- {id: e2, role: edge, x: 42.698, y: 0.122}
- {id: e3, role: edge, x: 25.186, y: 31.6}
- {id: e4, role: edge, x: 40.14, y: 1.412}
- {id: e5, role: edge, x: 34.752, y: 33.302}
- {id: e6, role: edge, x: 48.299, y: 8.986}
- {id: e7, role: edge, x: 28.494, y: 36.197}
- {id: e8, role: edge, x: 39.894, y: 25.403}
- {id: e9, role: edge, x: 43.217, y: 14.028}
- {id: e10, role: edge, x: 44.595, y: 21.138}
