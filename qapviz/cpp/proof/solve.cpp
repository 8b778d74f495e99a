#include "proof/solve.hpp"

#include <new>

#include "proof/twins.hpp"

namespace qapviz::proof {

Outcome solve(const Instance& instance, const Request& request) {
  constexpr double kAskEvery = 0.015;  // seconds
  double least_unary = 0;
  for (const Domain& domain : instance.domains) least_unary += domain.least;

  const Doll* whole = nullptr;
  auto last_asked = std::chrono::steady_clock::now();
  const auto standing = [&](const Meter& meter) {
    return Standing{least_unary + (whole ? whole->cost.load() : kInfinity),
                    least_unary + (whole ? whole->bound.load() : 0), meter.nodes(), meter.work()};
  };
  Meter meter(
      [&] {
        if (seconds_since(last_asked) < kAskEvery) return false;
        last_asked = std::chrono::steady_clock::now();
        return request.should_stop(standing(meter));
      },
      request.node_limit);

  Condensed condensed;
  Aim aim = request.aim;
  if (aim.other_bound)
    aim.other_bound = [&](double work, const Placement& cells) {
      // The subtraction may round up, by a share of the whole that must not count as proved.
      const double bound = request.aim.other_bound(work, condensed.grown(cells));
      return bound * (1 - 1e-12) - least_unary;
    };
  std::optional<Prover> prover;
  Ending ending = Ending::kOutOfWork;
  try {
    meter.within(request.work_limit, [&] {
      condensed = condense(instance, meter);
      whole = &prover.emplace(condensed.instance, aim, meter).whole();
      if (!request.start.empty()) prover->start_from(condensed.shrunk(request.start));
      if (request.bare_search)
        prover->search_bare(*request.bare_search);
      else
        request.maps_only ? prover->look_for_maps() : prover->prove();
      ending = whole->proved ? Ending::kProved : Ending::kGap;
    });
  } catch (const Stopped&) {
    ending = Ending::kStopped;
  } catch (const OutOfNodes&) {
    ending = Ending::kOutOfNodes;
  } catch (const OutOfMemory&) {
    ending = Ending::kOutOfMemory;
  } catch (const std::bad_alloc&) {
    ending = Ending::kOutOfMemory;
  }

  Outcome outcome{{}, standing(meter), ending};
  if (outcome.standing.cost < kInfinity) outcome.cells = condensed.grown(whole->cells);
  // Merging twins may have spoilt the start, and a stop may have come before it was mended.
  if (ending != Ending::kProved && !request.start.empty() &&
      condensed.instance.size() != instance.size()) {
    const double cost = least_unary + instance.cost(instance.everyone(), request.start);
    if (cost < outcome.standing.cost) outcome.cells = request.start, outcome.standing.cost = cost;
  }
  return outcome;
}

}  // namespace qapviz::proof
