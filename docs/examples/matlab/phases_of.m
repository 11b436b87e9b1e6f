function phases = phases_of(V)
% Each column is turned to begin at phase 0, since an SVD leaves that phase open.
phases = exp(1i * angle(V .* conj(V(1, :))));
end
