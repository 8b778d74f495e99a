#include "proof/solve.hpp"

#include <chrono>
#include <optional>

#include "proof/packing.hpp"
#include "proof/prover.hpp"
#include "proof/twins.hpp"

namespace qapviz::proof {

Outcome solve(const Instance& instance, const Cells& start, int threads, int64_t node_limit,
              const std::function<bool(const Standing&)>& should_stop) {
  using Clock = std::chrono::steady_clock;
  constexpr auto kAskEvery = std::chrono::milliseconds(15);
  double least_unary = 0;
  for (const Domain& domain : instance.domains) least_unary += domain.least;

  const Doll* whole = nullptr;
  auto last_asked = Clock::now();
  const auto standing = [&](int64_t nodes) {
    return Standing{least_unary + (whole ? whole->cost.load() : kInfinity),
                    least_unary + (whole ? whole->bound.load() : 0), nodes};
  };
  Meter meter(
      [&](int64_t nodes) {
        if (Clock::now() - last_asked < kAskEvery) return false;
        last_asked = Clock::now();
        return should_stop(standing(nodes));
      },
      node_limit);

  Condensed condensed;
  std::optional<Prover> prover;
  Ending ending = Ending::kProved;
  try {
    condensed = condense(instance, meter);
    whole = &prover.emplace(condensed.instance, threads, meter).whole();
    if (!start.empty()) prover->start_from(condensed.shrunk(start));
    Packing packing(condensed.instance, threads, meter);
    prover->prove([&](double work) { packing.advance(prover->whole(), work); });
  } catch (const Stopped&) {
    ending = Ending::kStopped;
  } catch (const OutOfRoom&) {
    ending = Ending::kOutOfRoom;
  }

  Outcome outcome{{}, standing(meter.nodes()), ending};
  if (outcome.standing.cost < kInfinity) outcome.cells = condensed.grown(whole->cells);
  // Merging twins may have spoilt the start, and a stop may have come before it was mended.
  if (ending != Ending::kProved && !start.empty() && condensed.instance.size() != instance.size()) {
    const double cost = least_unary + instance.cost(instance.everyone(), start);
    if (cost < outcome.standing.cost) outcome.cells = start, outcome.standing.cost = cost;
  }
  return outcome;
}

}  // namespace qapviz::proof
