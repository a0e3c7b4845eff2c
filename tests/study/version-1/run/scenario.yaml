version: 1
name: <img src=x onerror=alert(1)>
energy: {tx_fixed: 5.0e-08, tx_amplifier: 1.3e-15, rx: 5.0e-08, path_loss_exponent: 4.0}
radio: {range: 160.0}
links: {loss: 0.1}
defaults:
  sensor: {battery: 50000.0, rate: 200.0}
nodes:
- {id: base, role: base, x: 0.0, y: 0.0}
- {id: <img src=x onerror=alert(1)>, role: sensor, x: 100.0, y: 30.0}
- {id: =1+1, role: sensor, x: 100.0, y: -90.0}
- {id: a/#+ ü, role: sensor, x: 200.0, y: 0.0}
