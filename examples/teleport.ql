-- Teleportation as a λ-term. The diamond asks for a message that is separable from the pair.
-- Its simple type is  !(qbit × qbit ⊗ qbit ⊸ (qbit × qbit) × qbit).

type "(-1)^s X, XX & ZZ -> II, (-1)^s X; |s>, XX & ZZ -> II, |s>";

λ⟨msg ⋄ ⟨half, far⟩⟩.
  let ⟨msg, half⟩ = CNOT ⟨msg, half⟩ in
  let ⟨msg, z⟩ = meas (H msg) in
  let ⟨half, x⟩ = meas half in
  ⟨⟨msg, half⟩, (if z then Z else id) ((if x then X else id) far)⟩
