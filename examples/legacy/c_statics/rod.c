/* Heat in a rod, by the two-step Adams-Bashforth method. */
#include <stdio.h>

#ifndef POINTS
#define POINTS 101
#endif

static double temperature[POINTS], last_change[POINTS], ratio;
static double (*wall_temperature)(int side);
static long steps_taken;

static void configure(double dx, double dt, double diffusivity, double (*wall)(int))
{
    ratio = diffusivity * dt / (dx * dx);
    wall_temperature = wall;
}

static void step(void)
{
    double change[POINTS];
    int i;

    temperature[0] = wall_temperature(0);
    temperature[POINTS - 1] = wall_temperature(1);
    for (i = 1; i < POINTS - 1; i++)
        change[i] = ratio * (temperature[i - 1] - 2 * temperature[i] + temperature[i + 1]);
    for (i = 1; i < POINTS - 1; i++) {
        temperature[i] += steps_taken ? 1.5 * change[i] - 0.5 * last_change[i] : change[i];
        last_change[i] = change[i];
    }
    steps_taken++;
}

static double hot_and_cold(int side) { return side ? 0.0 : 100.0; }

int main(void)
{
    configure(0.01, 2e-5, 1.0, hot_and_cold);
    while (steps_taken < 10000) step();
    printf("%g\n", temperature[POINTS / 2]);
    return 0;
}
