#include <math.h>

int run(const float rows[restrict N][D], float out[restrict N][D]) {
#pragma omp parallel for
    for (long i = 0; i < N; i++) {
        float squares = 0;
        for (long k = 0; k < D; k++) squares += rows[i][k] * rows[i][k];
        const float norm = sqrtf(squares);
        for (long k = 0; k < D; k++) out[i][k] = rows[i][k] / norm;
    }
    return 0;
}
