#include <math.h>

int run(const double pos[restrict N][3], const double *restrict mass, double *restrict out) {
    double total = 0;
#pragma omp parallel for reduction(+ : total) schedule(static, 8)
    for (long i = 0; i < N; i++)
        for (long j = 0; j < i; j++) {
            double dx = pos[i][0] - pos[j][0], dy = pos[i][1] - pos[j][1], dz = pos[i][2] - pos[j][2];
            total += mass[i] * mass[j] / sqrt(dx * dx + dy * dy + dz * dz);
        }
    *out = -total;
    return 0;
}
