"""Build the driving model, keep the train quiet through a village, and solve it again."""

import pyomo.environ as pyo

import railopt

START_M, END_M, QUIET_KN = 1000, 2000, 40

model = railopt.build_drive(
    "valley-line", "regional-emu", supplement_pct=10, points_m=[START_M, END_M]
)
free = railopt.solve_drive(model)

motion = model.motion
village = [i for i in motion.intervals if START_M <= motion.position_m[i] < END_M]
model.quiet = pyo.Constraint(village, rule=lambda _, i: motion.traction_kn[i] <= QUIET_KN)
quiet = railopt.solve_drive(model)

print(quiet)
print(f"Keeping quiet costs {quiet.energy_kwh - free.energy_kwh:.2f} kWh.")
