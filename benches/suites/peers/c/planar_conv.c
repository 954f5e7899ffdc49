#include <string.h>

// Its border stays zero.
static _Alignas(64) float padded[C][H + 2][W + 2];

int run(const float weights[restrict O][C][3][3], const float x[restrict C][H][W],
        float out[restrict O][H][W]) {
    for (long k = 0; k < C; k++)
        for (long i = 0; i < H; i++) memcpy(&padded[k][i + 1][1], x[k][i], sizeof x[k][i]);
#pragma omp parallel for
    for (long l = 0; l < O; l++) {
        memset(out[l], 0, sizeof out[l]);
        for (long k = 0; k < C; k++)
            for (long i = 0; i < H; i++)
#pragma clang loop vectorize_predicate(enable)
                for (long j = 0; j < W; j++) {
                    float sum = out[l][i][j];
                    for (int p = 0; p < 3; p++)
                        for (int q = 0; q < 3; q++)
                            sum += weights[l][k][p][q] * padded[k][i + p][j + q];
                    out[l][i][j] = sum;
                }
    }
    return 0;
}
