C     THE SAME ROUTINE, WITH SETTINGS IN COMMON THAT IT ONLY READS.
      SUBROUTINE SETTLD(N, U, UL, UR)
      IMPLICIT DOUBLE PRECISION (A-H, O-Z)
      DIMENSION U(N)
      COMMON /SETUP/ DX, DT, VISC
      D = VISC*DT/DX**2
      A = DT/(2*DX)
      U(1) = UL
      U(N) = UR
      WEST = U(2) - UL
      DO 10 I = 2, N-1
         EAST = U(I+1) - U(I)
         U(I) = U(I) + D*(EAST - WEST) - A*U(I)*(EAST + WEST)
         WEST = EAST
   10 CONTINUE
      END
