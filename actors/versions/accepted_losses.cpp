#include "actors/versions/accepted_losses.hpp"

#include <shoal/scrub.capnp.h>

#include <algorithm>

#include "actors/catalog/form_rules.hpp"
#include "actors/kit/lists.hpp"
#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

constexpr SealedFormat losses_format{"SHOALLOS", 1, "list of accepted losses"};

AcceptedLosses::key_type loss_key(std::uint64_t store_id, const Version& version, std::uint64_t build) {
  return {store_id, version.number, build == version.build ? 0 : build};
}

void write_amended_chunk(wire::Manifest::Chunk::Builder out, const ChunkSummary& chunk) {
  out.setRecords(chunk.records);
  out.setStamp(chunk.stamp);
  out.initData().setBytes(chunk.data.bytes);
  out.getData().setChecksum(chunk.data.checksum);
  out.initIndex().setBytes(chunk.index.bytes);
  out.getIndex().setChecksum(chunk.index.checksum);
}

std::string encode_losses(const AcceptedLosses& losses) {
  std::size_t count = 0;
  for (const auto& [version, amendments] : losses) count += amendments.size();
  return seal(losses_format, *Message<wire::AcceptedLosses>::build([&](wire::AcceptedLosses::Builder root) {
                auto list = root.initPartitions(count);
                unsigned index = 0;
                for (const auto& [version, amendments] : losses) {
                  for (const auto& [partition, chunks] : amendments) {
                    auto out = list[index++];
                    out.setStoreId(std::get<0>(version));
                    out.setVersion(std::get<1>(version));
                    out.setBuild(std::get<2>(version));
                    out.setNumber(partition);
                    fill_list(out.initChunks(chunks.size()), chunks, write_amended_chunk);
                  }
                }
              }));
}

Result<AcceptedLosses> decode_losses(std::string_view bytes) {
  SHOAL_LET(stored, unseal<wire::AcceptedLosses>(losses_format, bytes));
  AcceptedLosses losses;
  for (const auto partition : stored->getPartitions()) {
    auto& chunks =
        losses[{partition.getStoreId(), partition.getVersion(), partition.getBuild()}][partition.getNumber()];
    for (const auto chunk : partition.getChunks()) {
      chunks.push_back({chunk.getRecords(),
                        {chunk.getData().getBytes(), chunk.getData().getChecksum()},
                        {chunk.getIndex().getBytes(), chunk.getIndex().getChecksum()},
                        chunk.getStamp()});
    }
  }
  return losses;
}

}  // namespace

Amendments amendments_of(const AcceptedLosses& losses, std::uint64_t store_id, const Version& version,
                         const Form& form) {
  const auto found = losses.find(loss_key(store_id, version, form.build));
  return found == losses.end() ? Amendments() : found->second;
}

Result<AcceptedLosses> read_accepted_losses(const Catalog& catalog) {
  const auto document = catalog.documents.find(accepted_losses_document);
  if (document == catalog.documents.end()) return AcceptedLosses();
  try {
    return decode_losses(document->second.content);
  } catch (const kj::Exception&) {
    return make_error(ErrorCode::damaged, "the {} is malformed", losses_format.name);
  }
}

Result<Message<wire::Change>> record_accepted_loss(const Catalog& catalog, wire::VersionName::Reader version,
                                                   const std::map<std::uint64_t, Amendments>& by_build,
                                                   std::uint64_t change_id) {
  SHOAL_LET(earlier, read_accepted_losses(catalog));
  AcceptedLosses losses;
  for (const auto& [name, store] : catalog.stores) {
    for (const Version& kept : store.versions) {
      const bool is_amended = store.id == version.getStoreId() && kept.number == version.getNumber();
      if (is_amended && !std::ranges::all_of(by_build, [&](const auto& entry) {
            return std::ranges::count(kept.forms, entry.first, &Form::build) > 0;
          }))
        return make_error(ErrorCode::stale, "the version's forms have changed meanwhile. Try again.");
      for (const Form& form : kept.forms) {
        Amendments amendments =
            is_amended && by_build.contains(form.build) ? by_build.at(form.build) : Amendments();
        amendments.merge(amendments_of(earlier, store.id, kept, form));
        if (!amendments.empty()) losses[loss_key(store.id, kept, form.build)] = std::move(amendments);
      }
    }
  }
  const auto former = catalog.documents.find(accepted_losses_document);
  return Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(change_id);
    auto document = out.initPutDocument();
    document.setName(std::string(accepted_losses_document));
    document.setRevision(former == catalog.documents.end() ? 0 : former->second.revision);
    document.setContent(as_data(encode_losses(losses)));
  });
}

}  // namespace shoal
