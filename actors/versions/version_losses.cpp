#include "actors/versions/version_losses.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/versions/accepted_losses.hpp"

namespace shoal {
namespace {

std::string describe_loss(const std::string& store, const std::string& place, std::uint64_t records,
                          const std::vector<ChunkSummary>& left) {
  std::uint64_t kept = 0;
  for (const ChunkSummary& chunk : left) kept += chunk.records;
  if (kept >= records)
    return fmt::format("{}: made {} anew from the other forms, and lost nothing", store, place);
  return fmt::format("{}: gave up {} of the {} records in {}", store, format_count(records - kept),
                     format_count(records), place);
}

Task<Result<std::string>> accept_partition_loss(CopyShop& shop, const std::string& store,
                                                const std::vector<std::shared_ptr<VersionCopy>>& forms,
                                                std::uint32_t partition) {
  std::optional<FormFiles> whole;
  std::vector<SalvagedForm> salvaged;
  Message<wire::VersionName> version;
  std::string place;
  for (const auto& form : forms) {
    SHOAL_CO_LET(left, co_await form->salvage(partition));
    if (left) {
      salvaged.push_back(*std::move(left));
      version = form->name();
      place = form->describe(partition);
    } else if (!whole) {
      whole = form->sound_files(partition);
    }
  }
  if (salvaged.empty()) co_return std::string();
  if (whole || salvaged.size() > 1) {
    const auto turn = co_await shop.remakes.take();
    FormWork work(shop.actor, shop.node, shop.throttle);
    const std::function<Result<>()> unite = [&] { return unite_salvaged(work, whole, partition, salvaged); };
    SHOAL_CO_TRY(co_await work.run(unite));
  }
  std::map<std::uint64_t, Amendments> by_build;
  for (const SalvagedForm& form : salvaged) by_build[form.files.build->id][partition] = form.chunks;
  SHOAL_CO_LET(change, record_accepted_loss(*shop.node.catalog.get(), *version, by_build,
                                            shop.actor.environment().random()));
  SHOAL_CO_TRY(co_await shop.actor.call(shop.node.local(), change, shop.actor.now() + 10s));
  if (salvaged.size() > 1) place = fmt::format("partition {} of version {}", partition, version->getNumber());
  co_return describe_loss(store, place, salvaged.front().files.build->manifest.partition_records(partition),
                          salvaged.front().chunks);
}

}  // namespace

Task<Result<std::vector<std::string>>> accept_version_loss(CopyShop& shop, std::string store,
                                                           std::vector<std::shared_ptr<VersionCopy>> forms) {
  std::set<std::uint32_t> partitions;
  for (const auto& form : forms) partitions.merge(form->losses_to_decide());
  std::vector<std::string> accepted;
  for (const std::uint32_t partition : partitions) {
    SHOAL_CO_LET(text, co_await accept_partition_loss(shop, store, forms, partition));
    if (text.empty()) continue;
    shop.node.settings.log(Severity::warning, text);
    accepted.push_back(std::move(text));
  }
  co_return accepted;
}

}  // namespace shoal
