# Eight motes on two AA cells each. The radio's figures are from its datasheet. The site and its delivery
# ratios are invented, not measured: they fall with distance, and differ between a link's two directions.
version: 1
name: orchard-8
energy: {chip: at86rf231, listen: 0.5%, voltage: 3 V}
required_lifetime: 365 days
defaults:
  sensor: {rate: 0.25 kb/s, battery: 2500 mAh}
nodes:
- {id: base, role: base, x: 0, y: 0}
- {id: n1, role: sensor, x: 18, y: 9}
- {id: n2, role: sensor, x: 20, y: -10}
- {id: n3, role: sensor, x: 38, y: 14}
- {id: n4, role: sensor, x: 39, y: -3}
- {id: n5, role: sensor, x: 41, y: -19}
- {id: n6, role: sensor, x: 58, y: 12}
- {id: n7, role: sensor, x: 60, y: -4}
- {id: n8, role: sensor, x: 62, y: -18}
radio:
  frame: {header: 25 B, payload: 102 B, encoding: cbor}
  links:
  - {from: base, to: n1, pdr: 0.97}
  - {from: n1, to: base, pdr: 0.95}
  - {from: base, to: n2, pdr: 0.97}
  - {from: n2, to: base, pdr: 0.92}
  - {from: base, to: n4, pdr: 0.10}
  - {from: n4, to: base, pdr: 0.10}
  - {from: n1, to: n2, pdr: 0.95}
  - {from: n2, to: n1, pdr: 0.98}
  - {from: n1, to: n3, pdr: 0.97}
  - {from: n3, to: n1, pdr: 0.96}
  - {from: n1, to: n4, pdr: 0.87}
  - {from: n4, to: n1, pdr: 0.93}
  - {from: n1, to: n5, pdr: 0.13}
  - {from: n5, to: n1, pdr: 0.25}
  - {from: n2, to: n3, pdr: 0.74}
  - {from: n3, to: n2, pdr: 0.75}
  - {from: n2, to: n4, pdr: 0.99}
  - {from: n4, to: n2, pdr: 0.99}
  - {from: n2, to: n5, pdr: 0.98}
  - {from: n5, to: n2, pdr: 0.95}
  - {from: n3, to: n4, pdr: 0.99}
  - {from: n4, to: n3, pdr: 0.99}
  - {from: n3, to: n5, pdr: 0.48}
  - {from: n5, to: n3, pdr: 0.67}
  - {from: n3, to: n6, pdr: 0.98}
  - {from: n6, to: n3, pdr: 0.97}
  - {from: n3, to: n7, pdr: 0.71}
  - {from: n7, to: n3, pdr: 0.86}
  - {from: n3, to: n8, pdr: 0.09}
  - {from: n8, to: n3, pdr: 0.18}
  - {from: n4, to: n5, pdr: 0.99}
  - {from: n5, to: n4, pdr: 0.99}
  - {from: n4, to: n6, pdr: 0.97}
  - {from: n6, to: n4, pdr: 0.87}
  - {from: n4, to: n7, pdr: 0.99}
  - {from: n7, to: n4, pdr: 0.95}
  - {from: n4, to: n8, pdr: 0.80}
  - {from: n8, to: n4, pdr: 0.85}
  - {from: n5, to: n6, pdr: 0.28}
  - {from: n6, to: n5, pdr: 0.27}
  - {from: n5, to: n7, pdr: 0.87}
  - {from: n7, to: n5, pdr: 0.93}
  - {from: n5, to: n8, pdr: 0.98}
  - {from: n8, to: n5, pdr: 0.98}
  - {from: n6, to: n7, pdr: 0.99}
  - {from: n7, to: n6, pdr: 0.99}
  - {from: n6, to: n8, pdr: 0.77}
  - {from: n8, to: n6, pdr: 0.54}
  - {from: n7, to: n8, pdr: 0.99}
  - {from: n8, to: n7, pdr: 0.99}
