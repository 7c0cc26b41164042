#include "actors/guards/survivors.hpp"

#include <shoal/transfer.capnp.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/guards/held_forms.hpp"
#include "actors/kit/lists.hpp"
#include "actors/routing/writable_store.hpp"

namespace shoal {
namespace {

/// A node may have to open the store first.
constexpr Duration survey_timeout = 5s;

class SurvivorSurvey {
 public:
  SurvivorSurvey(Actor& actor, const NodeContext& node, CatalogPointer catalog, const Catalog& trial)
      : actor_(actor), node_(node), trial_(trial), catalog_(std::move(catalog)) {}

  Task<Result<>> check_all() {
    for (const auto& entry : catalog_->stores) {
      for (const Version& version : entry.second.versions) {
        for (const Form& form : version.forms) {
          const auto request = list_held_request(entry.first, version, form);
          const std::string what = fmt::format("{} of {}", name_form_of(version, form), entry.first);
          SHOAL_CO_TRY(co_await check(*entry.second.placement, request, 1, what));
        }
      }
    }
    const auto stores = WritableStore::all(catalog_);
    for (const WritableStore& store : stores) {
      const auto request = store.ledger_request();
      // With `writes=1`, what the node alone had acknowledged is lost as it would be with its disk.
      const std::size_t needed =
          std::min<std::size_t>(sources_needed(*store.store), store.replicas(0).size() - 1);
      SHOAL_CO_TRY(co_await check(*store.store->placement, request, needed, store.name));
    }
    co_return {};
  }

 private:
  struct Risk {
    NodeId lost = 0;
    std::size_t survivors = 0;
  };
  /// By partition.
  using AtRisk = std::map<std::uint32_t, Risk>;

  AtRisk list_at_risk(const Placement& placement) const {
    AtRisk at_risk;
    for (std::uint32_t partition = 0; partition < placement.size(); ++partition) {
      for (const NodeId node : placement[partition]) {
        if (trial_.is_lost(node) && !catalog_->is_lost(node) && !trial_.rebalance->given_up.contains(node))
          at_risk[partition].lost = node;
      }
    }
    return at_risk;
  }

  static bool has(wire::ListHeld::Reply::Reader reply, std::uint32_t partition, bool /*is_replica*/) {
    return std::ranges::count(from_list<std::vector<std::uint32_t>>(reply.getHeld()), partition) > 0;
  }

  static bool has(wire::ReadLedger::Reply::Reader reply, std::uint32_t partition, bool is_replica) {
    return is_replica && partition < reply.getFilled().size() && reply.getFilled()[partition];
  }

  template <class T>
  Task<Result<>> check(const Placement& placement, Message<T> request, std::size_t needed,
                       std::string_view what) {
    AtRisk at_risk = list_at_risk(placement);
    Answers answers(actor_);
    for (const auto& node : catalog_->ring.nodes) {
      if (!at_risk.empty() && !trial_.is_lost(node.first))
        answers.ask(node.first, node_.node(node.first), request, actor_.now() + survey_timeout);
    }
    while (!at_risk.empty() && answers.left() > 0) {
      const auto arrival = co_await answers;
      const auto reply = with_type<typename T::Reply>(arrival.answer);
      if (!reply) continue;
      for (auto& [partition, risk] : at_risk)
        risk.survivors +=
            has(**reply, partition, std::ranges::count(placement[partition], arrival.tag) > 0) ? 1 : 0;
      std::erase_if(at_risk, [&](const auto& entry) { return entry.second.survivors >= needed; });
    }
    if (at_risk.empty()) co_return {};
    co_return invalid(
        "node {0} is down, and the nodes that are up may lack some of partition {1} of {2}.\nNothing was "
        "moved. Start the nodes that are down and let the others catch up, or give that data up with "
        "`RemoveNode {0} force=true`.",
        at_risk.begin()->second.lost, at_risk.begin()->first, what);
  }

  Actor& actor_;
  const NodeContext& node_;
  const Catalog& trial_;
  const CatalogPointer catalog_;
};

}  // namespace

Task<Result<>> check_survivors(Actor& actor, const NodeContext& node, CatalogPointer catalog,
                               CatalogPointer trial) {
  SurvivorSurvey survey(actor, node, std::move(catalog), *trial);
  auto outcome = co_await survey.check_all();
  co_return outcome;
}

}  // namespace shoal
