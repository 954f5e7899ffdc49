#include <math.h>

int run(const float *restrict x, const float *restrict y, float table[restrict M][N]) {
    table[0][0] = fabsf(x[0] - y[0]);
    for (long j = 1; j < N; j++) table[0][j] = fabsf(x[0] - y[j]) + table[0][j - 1];
    for (long i = 1; i < M; i++) {
        float left = table[i][0] = fabsf(x[i] - y[0]) + table[i - 1][0];
        for (long j = 1; j < N; j++) {
            const float above = fminf(table[i - 1][j], table[i - 1][j - 1]);
            left = table[i][j] = fabsf(x[i] - y[j]) + fminf(left, above);
        }
    }
    return 0;
}
