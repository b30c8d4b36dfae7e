/* RK4 on the lemur web, eight runs in a vector, with everything left to the compiler. */
typedef double Lanes __attribute__((vector_size(32), aligned(8)));
enum { STATES = 4, PARAMETERS = 17, HALVES = 2 };
typedef Lanes Run[STATES][HALVES];

#define EACH for (int i = 0; i < STATES; i++) for (int half = 0; half < HALVES; half++)

static inline __attribute__((always_inline)) void rates(Run s, Lanes v[PARAMETERS][HALVES], Run out) {
    for (int u = 0; u < HALVES; u++) {
        Lanes x = s[0][u], y = s[1][u], z = s[2][u], w = s[3][u];
        Lanes a = x / (v[1][u] + x), b = y / (v[6][u] + y);
        out[0][u] = v[0][u] * y - a * z - x * (w + v[2][u] + v[3][u] + x);
        out[1][u] = v[4][u] * x - v[5][u] * b * z - y * (v[7][u] * w + v[8][u] + y);
        out[2][u] = z * (v[9][u] * a + v[10][u] * b - v[11][u] - v[12][u] * w);
        out[3][u] = w * (v[13][u] * x + v[14][u] * y - v[15][u] - v[16][u] * z);
    }
}

void march(long packs, long steps, double h, Lanes (*restrict parameters)[PARAMETERS][HALVES], Run *restrict states) {
    for (long pack = 0; pack < packs; pack++) {
        Run y, trial, k1, k2, k3, k4;
        EACH y[i][half] = states[pack][i][half];
        for (long step = 0; step < steps; step++) {
            rates(y, parameters[pack], k1);
            EACH trial[i][half] = y[i][half] + h / 2 * k1[i][half];
            rates(trial, parameters[pack], k2);
            EACH trial[i][half] = y[i][half] + h / 2 * k2[i][half];
            rates(trial, parameters[pack], k3);
            EACH trial[i][half] = y[i][half] + h * k3[i][half];
            rates(trial, parameters[pack], k4);
            EACH y[i][half] += h / 6 * (k1[i][half] + k4[i][half] + 2 * (k2[i][half] + k3[i][half]));
        }
        EACH states[pack][i][half] = y[i][half];
    }
}
