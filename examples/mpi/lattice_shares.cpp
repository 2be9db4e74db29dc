// A spin glass on a 5 by 5 torus. Each MPI rank lists a share of the 2^25 states, a piece at a
// time, and reduces it to levels. The ranks merge those as a tree, and the first solves for any
// quench.
//
//   mpirun -n 4 ./lattice_shares
#include <mpi.h>

#include <array>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <finrelax/levels.hpp>
#include <finrelax/solve.hpp>
#include <vector>

namespace {

constexpr int kSide = 5;
constexpr int kSpins = kSide * kSide;
constexpr std::uint64_t kStates = std::uint64_t{1} << kSpins;
constexpr std::uint64_t kPiece = std::uint64_t{1} << 20U;

/// Each site's couplings to the right and downwards: irregular numbers that every rank agrees on.
using Couplings = std::array<std::array<double, 2>, kSpins>;

Couplings make_couplings() {
  Couplings couplings{};
  for (int site = 0; site < kSpins; ++site)
    couplings[site] = {std::sin(site * site + 1.0), std::cos(site * site + 2.0)};
  return couplings;
}

finrelax::Levels reduce_share(int rank, int ranks, const finrelax::Options& options) {
  const Couplings couplings = make_couplings();
  finrelax::Levels levels(/*max_beta=*/2);
  for (std::uint64_t first = rank * kPiece; first < kStates; first += ranks * kPiece) {
    std::vector<double> energy(kPiece);
    std::vector<double> magnetisation(kPiece);
    for (int site = 0; site < kSpins; ++site) {
      const int right = site - site % kSide + (site + 1) % kSide;
      const int below = (site + kSide) % kSpins;
      for (std::uint64_t i = 0; i < kPiece; ++i) {
        const auto spin = [&](int at) { return static_cast<int>((first + i) >> at & 1U) * 2 - 1; };
        energy[i] -=
            spin(site) * (couplings[site][0] * spin(right) + couplings[site][1] * spin(below));
        magnetisation[i] += spin(site);
      }
    }
    levels.add({energy, magnetisation}, {}, options);
  }
  return levels;
}

/// In each round, half of the ranks that are left hand their levels on. Rank 0 ends with all.
void merge_to_first(finrelax::Levels& levels, int rank, int ranks) {
  for (int step = 1; step < ranks; step *= 2) {
    if (rank % (2 * step) != 0) {
      const std::vector<double> pack = levels.pack();
      MPI_Send(pack.data(), static_cast<int>(pack.size()), MPI_DOUBLE, rank - step, 0,
               MPI_COMM_WORLD);
      return;
    }
    if (rank + step >= ranks) continue;
    MPI_Status status;
    int size = 0;
    MPI_Probe(rank + step, 0, MPI_COMM_WORLD, &status);
    MPI_Get_count(&status, MPI_DOUBLE, &size);
    std::vector<double> pack(size);
    MPI_Recv(pack.data(), size, MPI_DOUBLE, rank + step, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    levels.merge(finrelax::Levels::unpack(pack));
  }
}

}  // namespace

int main(int argc, char** argv) {
  int rank = 0;
  int ranks = 1;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);

  finrelax::Options options;
  options.log = true;
  options.threads = 1;  // The ranks already fill the cores.
  finrelax::Levels levels = reduce_share(rank, ranks, options);
  merge_to_first(levels, rank, ranks);

  if (rank == 0) {
    std::printf("%zu levels; from beta = 0.3 in no field:\nbeta  beta*field  n  work\n",
                levels.size());
    const std::vector<double> initial = levels.log_weights({0.3, 0.0});
    for (const double beta : {1.0, 2.0}) {
      const std::vector<double> final = levels.log_weights({beta, -0.5});
      for (const int n : {0, 4})
        std::printf("%g 0.5 %d %.15g\n", beta, n,
                    finrelax::dissipation(initial, final, n, options));
    }
  }
  MPI_Finalize();
}
